"""The analysis of results: from series and fields to numbers with error bars."""
