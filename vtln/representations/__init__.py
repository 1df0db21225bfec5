"""Between a Motion and the arrays that models see."""
