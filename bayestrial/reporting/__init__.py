"""Results as pictures, HTML, Word and Excel."""
