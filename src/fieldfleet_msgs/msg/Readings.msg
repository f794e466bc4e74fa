Reading[] readings
