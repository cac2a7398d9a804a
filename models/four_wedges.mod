// The prototype economy of Chari, Kehoe and McGrattan (2007), with adjustment costs and a trend in
// the price of investment, as in Fehrle and Huber (2023), Appendix B. The values are their quarterly
// ones for Germany. Quantities are per person and detrended, and steady-state output is 1.
// k is capital at the end of the period, so production uses k(-1).

@#define WEDGES = ["A", "N", "I", "G"]

var
  output hours investment government consumption capital  // log deviations from the steady state
  y c i g n k
  lambda (long_name='marginal utility')
  mu     (long_name='value of capital')
  z_A    (long_name='log efficiency')
  z_N    (long_name='tax on labour')
  z_I    (long_name='tax on investment')
  z_G    (long_name='log government spending');

varexo e_A e_N e_I e_G;

parameters
  alpha   (long_name='capital share')
  beta    (long_name='discount factor')
  delta_I (long_name='depreciation rate of capital')
  psi     (long_name='weight of leisure')
  eta     (long_name='risk aversion')
  eta_I   (long_name='adjustment cost: elasticity of the price of capital')
  gamma_n (long_name='growth factor of the population')
  g_Y     (long_name='growth factor of output per person')
  g_I     (long_name='growth factor of investment per person')
  share_I (long_name='share of investment in output')
  share_G (long_name='share of government spending and net exports in output')
  share_N (long_name='share of time spent at work')
  A tau_N tau_I b_I  // the steady-state wedges and investment rate, which follow from the shares
@#for row in WEDGES
  @#for column in WEDGES
  pi_@{row}@{column}
  @#endfor
@#endfor
;

alpha = 0.34;
beta = 0.994;
delta_I = 0.0203;
psi = 2.24;
eta = 1;
eta_I = 0.86;
gamma_n = exp(0.0003/4);
g_Y = exp(0.0132/4);
g_I = exp(0.0079/4);
share_I = 0.2677;
share_G = 0.2248;
share_N = 0.122;

pi_AA =  0.93; pi_AN =  0.09; pi_AI =  0.05; pi_AG = -0.03;
pi_NA = -0.01; pi_NN =  0.73; pi_NI =  0.04; pi_NG =     0;
pi_IA =  0.03; pi_IN =  2.03; pi_II =  0.67; pi_IG = -0.02;
pi_GA =  0.09; pi_GN = -1.17; pi_GI =  0.08; pi_GG =  0.84;

model;
  # a_I = eta_I/b_I;
  # gap = i/k(-1) - b_I;
  # next_gap = i(+1)/k - b_I;

  [name='production']
  y = k(-1)^alpha*(A*exp(z_A)*n)^(1 - alpha);
  [name='resources']
  y = c + i + g;
  [name='government']
  g = share_G*exp(z_G);
  [name='marginal utility']
  lambda = c^(-eta)*(1 - n)^(psi*(1 - eta));
  [name='labour supply']
  psi*c/(1 - n) = (1 - tau_N - z_N)*(1 - alpha)*y/n;
  [name='investment demand']
  mu*(1 - a_I*gap) = lambda*(1 + tau_I + z_I);
  [name='accumulation']
  g_I*gamma_n*k = (1 - delta_I - a_I/2*gap^2)*k(-1) + i;
  [name='Euler equation']
  mu = beta*g_Y^(1 - eta)/g_I*(lambda(+1)*alpha*y(+1)/k
       + mu(+1)*(1 - delta_I - a_I/2*next_gap^2 + a_I*next_gap*i(+1)/k));

@#for row in WEDGES
  z_@{row} = e_@{row}
  @#for column in WEDGES
    + pi_@{row}@{column}*z_@{column}(-1)
  @#endfor
  ;
@#endfor

  output = log(y);
  hours = log(n/share_N);
  investment = log(i/share_I);
  government = log(g/share_G);
  consumption = log(c/(1 - share_I - share_G));
  capital = log(k(-1)*b_I/share_I);
end;

steady_state_model;
  y = 1;
  i = share_I;
  g = share_G;
  n = share_N;
  c = y - i - g;
  b_I = g_I*gamma_n - 1 + delta_I;
  k = i/b_I;
  A = k^(alpha/(alpha - 1))/n;
  tau_N = 1 - psi*c/(1 - n)*n/(1 - alpha);
  tau_I = alpha/k/(g_I/(beta*g_Y^(1 - eta)) - 1 + delta_I) - 1;
  lambda = c^(-eta)*(1 - n)^(psi*(1 - eta));
  mu = lambda*(1 + tau_I);
  z_A = 0; z_N = 0; z_I = 0; z_G = 0;
  output = 0; hours = 0; investment = 0; government = 0; consumption = 0; capital = 0;
end;

shocks;
  var e_A; stderr 0.0094;
  var e_N; stderr 0.0029;
  var e_I; stderr 0.0177;
  var e_G; stderr 0.0271;
  corr e_A, e_N = 0.21;
  corr e_A, e_I = -0.27;
  corr e_N, e_I = -0.61;
  corr e_A, e_G = 0.43;
  corr e_N, e_G = 0.77;
  corr e_I, e_G = -0.34;
end;

varobs output hours investment government;

// The laws over which identification is checked. The accounting itself uses no prior.
estimated_params;
  eta_I, uniform_pdf, , , 0, 4;
@#for row in WEDGES
  @#for column in WEDGES
    @#if row == column
  pi_@{row}@{column}, normal_pdf, 0.8, 0.1;
    @#else
  pi_@{row}@{column}, normal_pdf, 0, 0.1;
    @#endif
  @#endfor
@#endfor
@#for a in 1:length(WEDGES)
  stderr e_@{WEDGES[a]}, uniform_pdf, , , 0, 0.1;
  @#for b in 1:(a - 1)
  corr e_@{WEDGES[b]}, e_@{WEDGES[a]}, normal_pdf, 0, 0.15;
  @#endfor
@#endfor
end;

estimated_params_init(use_calibration);
end;

stoch_simul(order=1, irf=40, nograph);
