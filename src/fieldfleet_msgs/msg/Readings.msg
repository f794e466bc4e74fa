# The readings that were taken or heard in one step.

Reading[] readings
