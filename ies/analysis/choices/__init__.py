"""How firm a choice of sizes is: how far each can move, and what other years or another risk would want."""
