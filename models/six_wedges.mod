// The prototype economy of Fehrle and Huber (2023), Appendix A, with durables and net exports apart.
// The values are their quarterly ones for Germany. Quantities are per person and detrended, and
// steady-state output is 1. Stocks are dated at the end of the period, so production uses k_I(-1).

@#define WEDGES = ["A", "N", "I", "D", "E", "G"]

var
  output hours investment durables government  // log deviations from the steady state
  consumption capital durables_stock
  net_exports (long_name='share of net exports in output, less its steady state')
  y c i d e g n k_I k_D
  lambda (long_name='marginal utility')
  mu_I   (long_name='value of capital')
  mu_D   (long_name='value of durables')
  z_A    (long_name='log efficiency')
  z_N    (long_name='tax on labour')
  z_I    (long_name='tax on investment')
  z_D    (long_name='tax on durables')
  z_E    (long_name='net exports')
  z_G    (long_name='log government spending');

varexo e_A e_N e_I e_D e_E e_G;

parameters
  alpha   (long_name='capital share')
  beta    (long_name='discount factor')
  delta_I (long_name='depreciation rate of capital')
  delta_D (long_name='depreciation rate of durables')
  psi     (long_name='weight of leisure')
  phi     (long_name='weight of non-durable consumption')
  eta     (long_name='risk aversion')
  eta_I   (long_name='adjustment cost: elasticity of the price of capital')
  eta_D   (long_name='adjustment cost: elasticity of the price of durables')
  gamma_n (long_name='growth factor of the population')
  g_Y     (long_name='growth factor of output per person')
  g_I     (long_name='growth factor of investment per person')
  g_D     (long_name='growth factor of durables per person')
  share_I (long_name='share of investment in output')
  share_D (long_name='share of durables in output')
  share_E (long_name='share of net exports in output')
  share_G (long_name='share of government spending in output')
  share_N (long_name='share of time spent at work')
  A tau_N tau_I tau_D b_I b_D  // steady-state wedges and investment rates, from the shares
@#for row in WEDGES
  @#for column in WEDGES
  pi_@{row}@{column}
  @#endfor
@#endfor
;

alpha = 0.34;
beta = 0.994;
delta_I = 0.017;
delta_D = 0.045;
psi = 2.24;
phi = 0.879;
eta = 1;
eta_I = 3;
eta_D = 0.19;
gamma_n = exp(0.0003/4);
g_Y = exp(0.0132/4);
g_I = exp(0.0093/4);
g_D = exp(0.0035/4);
share_I = 0.2036;
share_D = 0.0641;
share_E = 0.0376;
share_G = 0.1872;
share_N = 0.122;

pi_AA =  0.90; pi_AN =  0.41; pi_AI =     0;
  pi_AD =  0.07; pi_AE = -0.21; pi_AG = -0.16;
pi_NA =  0.01; pi_NN =  0.83; pi_NI =  0.01;
  pi_ND = -0.02; pi_NE = -0.12; pi_NG = -0.01;
pi_IA =  0.70; pi_IN = -1.71; pi_II =  0.96;
  pi_ID = -0.52; pi_IE =  1.44; pi_IG =  1.07;
pi_DA =  0.27; pi_DN = -0.05; pi_DI =     0;
  pi_DD =  0.66; pi_DE =  0.16; pi_DG = -0.01;
pi_EA =  0.06; pi_EN = -0.03; pi_EI =  0.01;
  pi_ED = -0.05; pi_EE =  0.62; pi_EG = -0.12;
pi_GA = -0.05; pi_GN =  0.17; pi_GI = -0.01;
  pi_GD = -0.05; pi_GE = -0.22; pi_GG =  0.80;

model;
  # discount = beta*(g_Y^phi*g_D^(1 - phi))^(1 - eta);
  # a_I = eta_I/b_I;
  # a_D = eta_D/b_D;
  # gap_I = i/k_I(-1) - b_I;
  # gap_D = d/k_D(-1) - b_D;
  # next_gap_I = i(+1)/k_I - b_I;
  # next_gap_D = d(+1)/k_D - b_D;

  [name='production']
  y = k_I(-1)^alpha*(A*exp(z_A)*n)^(1 - alpha);
  [name='resources']
  y = c + i + d + g + e;
  [name='government']
  g = share_G*exp(z_G);
  [name='net exports']
  e = share_E + z_E;
  [name='marginal utility']
  lambda = phi/c*(c^phi*k_D(-1)^(1 - phi)*(1 - n)^psi)^(1 - eta);
  [name='labour supply']
  psi/phi*c/(1 - n) = (1 - tau_N - z_N)*(1 - alpha)*y/n;
  [name='investment demand']
  mu_I*(1 - a_I*gap_I) = lambda*(1 + tau_I + z_I);
  [name='durables demand']
  mu_D*(1 - a_D*gap_D) = lambda*(1 + tau_D + z_D);
  [name='accumulation of capital']
  g_I*gamma_n*k_I = (1 - delta_I - a_I/2*gap_I^2)*k_I(-1) + i;
  [name='accumulation of durables']
  g_D*gamma_n*k_D = (1 - delta_D - a_D/2*gap_D^2)*k_D(-1) + d;
  [name='Euler equation of capital']
  mu_I = discount/g_I*(lambda(+1)*alpha*y(+1)/k_I
         + mu_I(+1)*(1 - delta_I - a_I/2*next_gap_I^2 + a_I*next_gap_I*i(+1)/k_I));
  [name='Euler equation of durables']
  mu_D = discount/g_D*(lambda(+1)*(1 - phi)/phi*c(+1)/k_D
         + mu_D(+1)*(1 - delta_D - a_D/2*next_gap_D^2 + a_D*next_gap_D*d(+1)/k_D));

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
  durables = log(d/share_D);
  government = log(g/share_G);
  net_exports = e/y - share_E;
  consumption = log(c/(1 - share_I - share_D - share_E - share_G));
  capital = log(k_I(-1)*b_I/share_I);
  durables_stock = log(k_D(-1)*b_D/share_D);
end;

steady_state_model;
  y = 1;
  i = share_I;
  d = share_D;
  e = share_E;
  g = share_G;
  n = share_N;
  c = y - i - d - e - g;
  b_I = g_I*gamma_n - 1 + delta_I;
  b_D = g_D*gamma_n - 1 + delta_D;
  k_I = i/b_I;
  k_D = d/b_D;
  patience = beta*(g_Y^phi*g_D^(1 - phi))^(1 - eta);
  A = k_I^(alpha/(alpha - 1))/n;
  tau_N = 1 - psi/phi*c/(1 - n)*n/(1 - alpha);
  tau_I = alpha/k_I/(g_I/patience - 1 + delta_I) - 1;
  tau_D = (1 - phi)/phi*c/k_D/(g_D/patience - 1 + delta_D) - 1;
  lambda = phi/c*(c^phi*k_D^(1 - phi)*(1 - n)^psi)^(1 - eta);
  mu_I = lambda*(1 + tau_I);
  mu_D = lambda*(1 + tau_D);
  z_A = 0; z_N = 0; z_I = 0; z_D = 0; z_E = 0; z_G = 0;
  output = 0; hours = 0; investment = 0; durables = 0; government = 0; net_exports = 0;
  consumption = 0; capital = 0; durables_stock = 0;
end;

shocks;
  var e_A; stderr 0.0094;
  var e_N; stderr 0.0034;
  var e_I; stderr 0.0712;
  var e_D; stderr 0.0144;
  var e_E; stderr 0.0059;
  var e_G; stderr 0.0080;
  corr e_A, e_N = 0.03;
  corr e_A, e_I = -0.49;
  corr e_N, e_I = -0.06;
  corr e_A, e_D = 0.27;
  corr e_N, e_D = -0.83;
  corr e_I, e_D = 0.13;
  corr e_A, e_E = 0.31;
  corr e_N, e_E = 0.70;
  corr e_I, e_E = -0.02;
  corr e_D, e_E = -0.36;
  corr e_A, e_G = -0.10;
  corr e_N, e_G = 0.13;
  corr e_I, e_G = -0.19;
  corr e_D, e_G = -0.16;
  corr e_E, e_G = -0.13;
end;

varobs output hours investment durables government net_exports;

// The laws over which identification is checked. The accounting itself uses no prior.
estimated_params;
  eta_I, uniform_pdf, , , 0, 4;
  eta_D, uniform_pdf, , , 0, 4;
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
