"""From IR to something that runs. Nothing here knows a rule of calculus."""
