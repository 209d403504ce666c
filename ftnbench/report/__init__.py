"""Tables and figures. These read results and never simulate."""
