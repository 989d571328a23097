"""What this package adds to the papers when a trained model predicts. None of it changes what is learned."""
