"""Moving data between files and Redis: catalogues, history logs, exports and backups."""
