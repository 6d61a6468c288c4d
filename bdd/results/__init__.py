"""What a fit returns: the posterior, its checks, forecasts, pictures, report and files."""
