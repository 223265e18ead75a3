"""What `tierflow check` tests. Each module returns findings, and changes nothing that is stored."""
