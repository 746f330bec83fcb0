"""What the studies return. A result is plain data: it holds no model, and can go to any rank."""
