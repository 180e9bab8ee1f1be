"""The stages that the `caim` method shares between `estimate` and `locate`."""
