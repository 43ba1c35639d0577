"""The board: radio, clocks, serial port, files and heap."""
