"""What a workflow needs: the config, the runs that it asks for, and a way to run a job."""
