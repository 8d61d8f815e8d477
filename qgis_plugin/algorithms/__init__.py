"""The Processing provider. Its ids and parameter names are a contract: models and scripts use them."""
