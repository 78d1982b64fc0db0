"""What the stock models share: status, retrospective peels and operating models."""
