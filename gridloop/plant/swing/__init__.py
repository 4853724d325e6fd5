"""The papers' models, `linear` and `sine`: swing equations on a lossless network at constant voltage."""
