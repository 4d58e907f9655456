"""Who is sending for a stay: its time, its pace and its rivals."""
