"""Stripes along columns, estimated from an image whose rows are averaged in short runs."""
