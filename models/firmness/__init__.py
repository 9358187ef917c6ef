"""Firm demands: those whose penalty the user has left out. They are met wherever they can be.

*Firm load* may be shed only up to an *allowance*, which is what the period's supply could not
serve. Within that it costs its billed price, and beyond it lies a barrier that no plan crosses.

A *firm target*, such as a car's charge or a backup, gets an unbilled weight if the tariff makes a
kWh dearer than its penalty. The weight is off wherever supply is scarce, and after the horizon.

So no unbilled cost is multiplied by the chance of an outage, and none reaches the terminal value.
"""
