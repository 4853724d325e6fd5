"""Other protocols, each as an ordinary client of the device protocol."""
