"""The equipment that passes heat through a wall: heat exchangers, coils, dry coolers and pipes."""
