"""Weather, prices, demand and CO2: from files and downloads to whole quarter hours."""
