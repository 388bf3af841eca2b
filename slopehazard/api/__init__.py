"""The public functions, one a file. The modules are private: `slopehazard` exports their names."""
