"""The shipped Hydra configs, installed as `mcsuite.configs`."""
