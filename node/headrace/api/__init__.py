"""The functions behind the commands that join several packages. `headrace` exports them."""
