"""Any table: its cells, its header, its units and its time stamps."""
