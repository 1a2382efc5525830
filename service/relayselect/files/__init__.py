"""Reading link tables and matrices as users save them. Whatever is assumed goes into the notes."""
