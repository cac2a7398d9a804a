// The real business cycle model of Fehrle, Heiberger and Huber (2022), section 4.5.1, in levels.
// K is capital at the end of the period, so production uses K(-1).
//
// With FIXED_HOURS = 1, gamma is whatever makes steady-state hours 0.3. With 0, it is free.

@#ifndef FIXED_HOURS
  @#define FIXED_HOURS = 1
@#endif

var
  Y (long_name='output')
  C (long_name='consumption')
  N (long_name='hours')
  I (long_name='investment')
  K (long_name='capital')
  z (long_name='log productivity');

varexo e (long_name='productivity shock');

parameters
  zeta  (long_name='capital share')
  eta   (long_name='risk aversion')
  rho   (long_name='persistence of productivity')
  beta  (long_name='discount factor')
  delta (long_name='depreciation rate')
  sigma (long_name='standard deviation of productivity shocks')
  gamma (long_name='weight of leisure');

zeta = 0.37;
eta = 2;
rho = 0.95;
beta = 0.994;
delta = 0.014;
sigma = 0.01;
@#if FIXED_HOURS == 0
  gamma = (1 - zeta)/(1 - delta*zeta/(1/beta - 1 + delta))*0.7/0.3;
@#endif

model;
  [name='resources']
  Y = C + I;
  [name='production']
  Y = exp(z)*K(-1)^zeta*N^(1 - zeta);
  [name='capital']
  K = (1 - delta)*K(-1) + I;
  [name='labour supply']
  gamma*C/(1 - N) = (1 - zeta)*Y/N;
  [name='Euler equation']
  1 = beta*(C/C(+1))^eta*((1 - N(+1))/(1 - N))^(gamma*(1 - eta))*(1 - delta + zeta*Y(+1)/K);
  [name='productivity']
  z = rho*z(-1) + sigma*e;
end;

steady_state_model;
  capital_to_output = zeta/(1/beta - 1 + delta);
  consumption_share = 1 - delta*capital_to_output;
@#if FIXED_HOURS == 1
  N = 0.3;
  gamma = (1 - zeta)/consumption_share*(1 - N)/N;
@#else
  N = (1 - zeta)/(1 - zeta + gamma*consumption_share);
@#endif
  K = N*capital_to_output^(1/(1 - zeta));
  Y = K/capital_to_output;
  C = consumption_share*Y;
  I = delta*K;
  z = 0;
end;

shocks;
  var e; stderr 1;
end;

// Table 4.4: two Beta(2, 2) laws, stretched to their intervals, and a uniform one.
estimated_params;
  beta, beta_pdf, 0.9845, 0.029/sqrt(20), 0.97, 0.999;
  rho, beta_pdf, 0.8725, 0.245/sqrt(20), 0.75, 0.995;
  sigma, uniform_pdf, , , 0.004, 0.012;
end;

estimated_params_init(use_calibration);
end;

stoch_simul(order=1, irf=40, nograph);
