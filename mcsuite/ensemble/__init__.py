"""From a config, through a plan of batches and Dask, to a store. It knows no model by name."""
