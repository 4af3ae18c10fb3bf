"""What every request passes through: access, guards, deadlines and errors."""
