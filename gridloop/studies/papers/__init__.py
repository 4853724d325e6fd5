"""The experiments of the four papers, each with claims that its runs decide. One module for each paper."""
