"""The commands on logs of bearings, which need no site file."""
