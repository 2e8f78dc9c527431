"""What metadata and the files under `registry/` say of sites and equipment, merged with the settings."""
