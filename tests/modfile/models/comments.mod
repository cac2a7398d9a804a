/* A block comment with ; and % and // and "quotes' in it
   var ghost; */
VAR y $y_t\,\%;$ (long_name='output; % of trend // really'), // don't
    pi ${\pi}$ (long_name='inflation (annual)', group='prices')
    % it's a comment inside a declaration;
    r ,lambda E I N S;
VarExo e $\varepsilon$, u;
PARAMETERS beta, gamma rho
    kappa;
beta = 0.99; gamma = 1.5d0; /* between */ rho = .5;  % two on a line
kappa = 1e-1 * // continued
    2.;
MODEL(Linear);
[name='IS curve; with % and ] in it', mcp='r > -1']
y = y(1) - (r - pi(+1)) + lambda;   % a lead without its sign
[name = 'Phillips']
pi - beta*pi( + 1 ) - kappa*y(0) - u;
r = gamma(+1)*pi;
lambda = rho*lambda(-1) /* mid */ + e;
E = I(-1) + N; I = 0.5*y; N = -S; S = +pi;
END ;
SHOCKS; VAR e; STDERR 0.1; var u = 0.04; End;
stoch_simul(order=1, irf=0, nomoments, noprint);
