"""Economic capital: the spec file and the flow behind `copulaflow aggregate`."""
