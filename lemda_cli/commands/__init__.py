"""One module for each command. Each imports heavy libraries only once its input has been checked."""
