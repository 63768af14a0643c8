"""Tests of counts, which can attain only some sizes."""
