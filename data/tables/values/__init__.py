"""From the columns of numbers to series in kW or per kWh."""
