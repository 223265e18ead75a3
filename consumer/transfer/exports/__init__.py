"""The product exports of shop software, a module for each."""
