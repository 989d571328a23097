defaults: [cpu, _self_]
device: cuda # jobs that joblib runs at once share out the visible GPUs; cuda:1 names one
