device: cpu
threads: null # PyTorch's; by default all cores, shared between the jobs that joblib runs at once
progress: true # sweeps never show a bar
checkpoint_seconds: 10 # how often last.ckpt is renewed
held_out: false # keep some observed values from the model, and log held_out_rmse on them at each step
lightning: {} # further arguments of Lightning's Trainer, such as +trainer.lightning.max_time="00:01:00:00"
