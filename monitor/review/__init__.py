"""Events turned into what people read: summaries, hand-overs and reports. It needs no ward."""
