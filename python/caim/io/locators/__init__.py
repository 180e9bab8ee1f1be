"""What locators report as text: angles, or the samples of Bluetooth packets."""
