"""From series and fields to numbers with error bars."""
