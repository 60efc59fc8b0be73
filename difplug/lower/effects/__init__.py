"""Any routine as IR that tells only where its values go. No statement has to be understood."""
