"""Dataset in, Dataset out. Nothing here simulates, or needs a kernel."""
