"""What makes the sound: a sound card, or a text-to-speech chip."""
