"""Read ids, and detect those that a spreadsheet or an encoding has altered."""
