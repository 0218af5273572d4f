"""The methods of the papers that ecgtrust builds on, each as an arch of an existing task."""
