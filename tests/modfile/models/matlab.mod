close all
clc;
var y;
varexo e;
parameters a b c d f g h k m n;
label = 'it''s 100% text; a = 9';
row = [1 2 3]';  other = row'*row; base = 0.25  % no semicolon
settings.rate = 4; kind = 'low';
grid_points = [0.1, 0.2 0.3];
long = 1 + ...  the rest follows
    2^3^2;
disp(['a = ' num2str(base) '; % not a comment']);
a = base*2;
b = a/long;
a = 0.4;
set_param_value('c', a + settings.rate)
set_param_value('a', 0.45);
d = a + grid_points(2);
if base > 1 || ~strcmp(kind, 'low')
    f = 1;
elseif base == 0.25
    f = 2;
    if 0, set_param_value('f', 7); end
else
    f = 3;
end
total = 0;
for i = 1:4
    total = total + i^2;
end;
g = total;
switch kind
    case 'high'
        h = 1;
    case 'low'
        h = 2;
    otherwise
        h = 3;
end
k = 1;
verbatim;
% To MATLAB this k is not the parameter.
k = 5;
var = 3;
%{
var = 4;
%}
end;
set_param_value('m', k + var);
M_.params(strmatch('n', M_.param_names, 'exact')) = M_.params(1) + 1;
model;
y = a*y(-1) + (b + c + d + f + g + h + k + m + n)*e;
end;
write_latex_dynamic_model;
shocks; var e = base; end;
for i = 1:length(grid_points)
    b = grid_points(i);
    stoch_simul(order=1, irf=0, nomoments, noprint);
    break
end
