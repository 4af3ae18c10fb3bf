"""Compare a design with other allocation rules and other assumptions."""
