"""Key performance indicators (KPIs), and the remarks that follow from them."""
