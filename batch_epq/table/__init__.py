"""From a table and its settings to a plan: fields, units, cells, statuses and result columns."""
