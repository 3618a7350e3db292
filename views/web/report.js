"use strict";

Plots.add(JSON.parse(document.getElementById("plots").textContent));
Plots.refresh();
