"""Running filters on made-up images, so that their kernels are compiled before real use."""
