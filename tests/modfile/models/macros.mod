// --+ options: -Dlength_of_lag=2 +--
@#define countries = ["H", "F", "X"] - ["X"]
@#define weights = [0.1, \\
    0.25]   // continued
@#define flag
@#define twice(x) = 2*x
@#ifndef rule
  @#define rule = "strict"
@#endif
@#includepath "parts"
@#include "declarations.inc"
parameters p1 p2 p3 p4 p5 p6 p7;
p1 = @{sum([i^2 for i in 1:5 when mod(i, 2) == 1])};
p2 = @{length((1:3)*(1:2))} + @{length((1:2)^3)} + @{length([1, 2] | [2, 3])} + @{length([1, 2] & [2])};
p3 = @{1/3} + @{-2^2} + @{twice(twice(1.5))} + @{(real) "2.5" + 1} + @{round(2.5)};
@#define word = "abcdef"
@#define steps = 6:-2.5:0
p4 = @{length(word[2:4] + "x")} + @{steps[3]} + @{length([i in 1:9 when i > 6])};
@#if !("H" in countries) || rule == "loose"
p5 = 1;
@#elseif defined(flag) && length(countries) >= 2 && !defined(other) && isstring(rule)
p5 = 2;
@#else
p5 = 3;
@#endif
@#ifdef other
p6 = 1;
@#else
p6 = 0
@#for (i, j) in [1, 2]*[10, 20] when i*j != 20
  + @{i*j}
@#endfor
;
@#endif
@#define total = 0
@#for i in 1:4
@#  define total = total + i
@#endfor
p7 = @{total} + @{(string) 1 + "5"};
model(linear);
@#for i in 1:length(countries)
  @#define co = countries[i]
y_@{co} = e_@{co} + @{weights[i]}*(
  @#for other_co in countries
    + y_@{other_co}(-@{length_of_lag})
  @#endfor
);
@#endfor
end;
shocks;
@#for co in countries
var e_@{co} = 1;
@#endfor
end;
stoch_simul(order=1, irf=0, nomoments, noprint);
