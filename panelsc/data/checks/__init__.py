"""What looks wrong in the data, or is worth a remark."""
