"""Pulmonary pressure under ventilation.

After Hoeksel, Blom, Jansen and Schreuder, "Correction for respiration artifact in pulmonary blood
pressure signals of ventilated patients".
"""
