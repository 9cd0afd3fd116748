"""Denoising by weighted means."""
