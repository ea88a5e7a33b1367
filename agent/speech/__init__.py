"""Text to PCM: normalising, pinyin, voices and tones."""
