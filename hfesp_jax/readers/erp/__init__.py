"""What an ERP system exports: orders and routings, with the machines and work centres that they name."""
