@#for co in countries
var y_@{co};
varexo e_@{co};
@#endfor
