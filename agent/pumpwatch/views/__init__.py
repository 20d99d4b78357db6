"""What people read: terminal tables, the local page, the report and the dashboards."""
