"""Data sets and saved results, and the store on disk that holds them."""
