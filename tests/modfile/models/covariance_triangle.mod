var x y;
varexo a b c d;
parameters s;
s = 0.2;
model(linear);
x = 0.5*x(-1) + a + b;
y = 0.9*y(+1) + x + c - d;
end;
Sigma_e = [1 (s/2) 0, 0;  % a comment
    2 0.1 0;
    (s^2) (-0.01);
    4];
stoch_simul(order=1, irf=0, nomoments, noprint);
