// The model of Smets and Wouters (2007), log-linearised, after Appendix E of Huber (2022),
// whose equation numbers are given here. Variables are per cent deviations from trend, and the
// seven observed series include their means. The calibration is the published posterior mode.

var
  dy      (long_name='output growth')
  dc      (long_name='consumption growth')
  dinve   (long_name='investment growth')
  dw      (long_name='real wage growth')
  labobs  (long_name='observed hours')
  pinfobs (long_name='observed inflation')
  robs    (long_name='observed interest rate')
  y       (long_name='output')
  c       (long_name='consumption')
  inve    (long_name='investment')
  lab     (long_name='hours')
  k       (long_name='capital services')
  kp      (long_name='installed capital')
  w       (long_name='real wage')
  rk      (long_name='rental rate of capital')
  zcap    (long_name='capital utilisation')
  pk      (long_name='value of capital')
  pinf    (long_name='inflation')
  r       (long_name='nominal interest rate')
  mc      (long_name='real marginal cost')
  yf      (long_name='output, flexible economy')
  cf      (long_name='consumption, flexible economy')
  invef   (long_name='investment, flexible economy')
  labf    (long_name='hours, flexible economy')
  kf      (long_name='capital services, flexible economy')
  kpf     (long_name='installed capital, flexible economy')
  wf      (long_name='real wage, flexible economy')
  rkf     (long_name='rental rate of capital, flexible economy')
  zcapf   (long_name='capital utilisation, flexible economy')
  pkf     (long_name='value of capital, flexible economy')
  rrf     (long_name='real interest rate, flexible economy')
  a       (long_name='productivity')
  b       (long_name='risk premium')
  g       (long_name='exogenous spending')
  qs      (long_name='investment efficiency')
  ms      (long_name='monetary disturbance')
  spinf   (long_name='price markup disturbance')
  sw      (long_name='wage markup disturbance')
  epinfma (long_name='price markup shock, kept for its lag')
  ewma    (long_name='wage markup shock, kept for its lag');

varexo
  ea    (long_name='productivity shock')
  eb    (long_name='risk premium shock')
  eg    (long_name='spending shock')
  eqs   (long_name='investment shock')
  em    (long_name='monetary policy shock')
  epinf (long_name='price markup shock')
  ew    (long_name='wage markup shock');

parameters
  crhoa      (long_name='persistence of productivity')
  crhob      (long_name='persistence of the risk premium')
  crhog      (long_name='persistence of spending')
  crhoqs     (long_name='persistence of investment efficiency')
  crhoms     (long_name='persistence of the monetary disturbance')
  crhopinf   (long_name='persistence of the price markup')
  crhow      (long_name='persistence of the wage markup')
  cmap       (long_name='moving average term of the price markup')
  cmaw       (long_name='moving average term of the wage markup')
  csadjcost  (long_name='investment adjustment cost')
  csigma     (long_name='risk aversion')
  chabb      (long_name='habit')
  cprobw     (long_name='wage stickiness')
  csigl      (long_name='inverse Frisch elasticity')
  cprobp     (long_name='price stickiness')
  cindw      (long_name='wage indexation')
  cindp      (long_name='price indexation')
  czcap      (long_name='utilisation cost')
  cfc        (long_name='one plus the share of fixed costs')
  crpi       (long_name='policy response to inflation')
  crr        (long_name='interest rate smoothing')
  cry        (long_name='policy response to the output gap')
  crdy       (long_name='policy response to the change in the gap')
  constepinf (long_name='steady inflation, per cent a quarter')
  constebeta (long_name='rate of time preference, per cent a quarter')
  constelab  (long_name='steady hours')
  ctrend     (long_name='trend growth, per cent a quarter')
  cgy        (long_name='response of spending to productivity shocks')
  calfa      (long_name='capital share')
  ctou       (long_name='depreciation rate')
  clandaw    (long_name='steady wage markup')
  cg         (long_name='spending share')
  curvp      (long_name='Kimball curvature, goods')
  curvw      (long_name='Kimball curvature, labour');

// These follow from the others, in the steady state block.
parameters
  cpie     (long_name='gross inflation')
  cgamma   (long_name='gross growth')
  cbeta    (long_name='discount factor')
  conster  (long_name='steady interest rate, per cent a quarter')
  cbetabar (long_name='discount factor adjusted for growth')
  crk      (long_name='steady rental rate')
  cw       (long_name='steady real wage')
  cikbar   (long_name='investment over installed capital')
  cik      (long_name='investment over capital services')
  clk      (long_name='hours over capital')
  cky      (long_name='capital over output')
  ciy      (long_name='investment share')
  ccy      (long_name='consumption share')
  crkky    (long_name='capital income share')
  cwhlc    (long_name='wage bill over consumption, net of the markup');

crhoa = 0.9587740953362461;
crhob = 0.18243934512556007;
crhog = 0.9761614150464989;
crhoqs = 0.7095693238736019;
crhoms = 0.1271314763130675;
crhopinf = 0.9038073405580113;
crhow = 0.9718537740244471;
cmap = 0.7448718466831306;
cmaw = 0.8881459266182488;
csadjcost = 5.488197009060616;
csigma = 1.3951928979514387;
chabb = 0.7124006351787524;
cprobw = 0.737541323772002;
csigl = 1.9198838416864004;
cprobp = 0.6562662602975502;
cindw = 0.5919983094973862;
cindp = 0.22835401911534914;
czcap = 0.5472131292389921;
cfc = 1.6149795879763305;
crpi = 2.029467403441132;
crr = 0.8153248720213849;
cry = 0.08468690532858184;
crdy = 0.22292570806394757;
constepinf = 0.8179822205381722;
constebeta = 0.16065411471321542;
constelab = -0.10306516698580762;
ctrend = 0.43202637481051603;
cgy = 0.5261212194708431;
calfa = 0.19280045641815527;

ctou = 0.025;
clandaw = 1.5;
cg = 0.18;
curvp = 10;
curvw = 10;

model(linear);
  # discount = cbetabar*cgamma;
  # habit = chabb/cgamma;
  # adjustment = cgamma^2*csadjcost;
  # substitution = (1 - habit)/(csigma*(1 + habit));
  # hours_weight = cwhlc*(csigma - 1)/(csigma*(1 + habit));
  # rental_weight = crk/(crk + 1 - ctou);
  # price_slope = (1 - discount*cprobp)*(1 - cprobp)/(cprobp*(1 + curvp*(cfc - 1)));
  # wage_slope = (1 - discount*cprobw)*(1 - cprobw)/(cprobw*(1 + curvw*(clandaw - 1)));

  // Disturbances, E.1 to E.7
  a = crhoa*a(-1) + ea;
  b = crhob*b(-1) + eb;
  g = crhog*g(-1) + eg + cgy*ea;
  qs = crhoqs*qs(-1) + eqs;
  ms = crhoms*ms(-1) + em;
  spinf = crhopinf*spinf(-1) + epinfma - cmap*epinfma(-1);
  sw = crhow*sw(-1) + ewma - cmaw*ewma(-1);
  epinfma = epinf;
  ewma = ew;

  // Sticky prices and wages, E.15 to E.27
  [name='production']
  y = cfc*(a + calfa*k + (1 - calfa)*lab);
  [name='capital services']
  k = kp(-1) + zcap;
  [name='utilisation']
  czcap*zcap = (1 - czcap)*rk;
  [name='marginal cost']
  mc = calfa*rk + (1 - calfa)*w - a;
  [name='factor demand']
  rk - w = lab - k;
  [name='resources']
  y = ccy*c + ciy*inve + crkky*zcap + g;
  [name='policy rule']
  r = crr*r(-1) + (1 - crr)*(crpi*pinf + cry*(y - yf)) + crdy*(y - yf - (y(-1) - yf(-1))) + ms;
  [name='capital']
  kp = (1 - cikbar)*kp(-1) + cikbar*(inve + adjustment*qs);
  [name='investment']
  inve = (inve(-1) + discount*inve(+1) + pk/adjustment)/(1 + discount) + qs;
  [name='value of capital']
  pk = rental_weight*rk(+1) + (1 - rental_weight)*pk(+1) - (r - pinf(+1)) + b/substitution;
  [name='consumption']
  c = (habit*c(-1) + c(+1))/(1 + habit) - hours_weight*(lab(+1) - lab)
      - substitution*(r - pinf(+1)) + b;
  [name='prices']
  pinf = (cindp*pinf(-1) + discount*pinf(+1) + price_slope*mc)/(1 + discount*cindp) + spinf;
  [name='wages']
  w = (w(-1) + cindw*pinf(-1) - (1 + discount*cindw)*pinf + discount*(w(+1) + pinf(+1))
       + wage_slope*(csigl*lab + (c - habit*c(-1))/(1 - habit) - w))/(1 + discount) + sw;

  // Flexible prices and wages, E.28 to E.38
  [name='production, flexible']
  yf = cfc*(a + calfa*kf + (1 - calfa)*labf);
  [name='capital services, flexible']
  kf = kpf(-1) + zcapf;
  [name='utilisation, flexible']
  czcap*zcapf = (1 - czcap)*rkf;
  [name='marginal cost, flexible']
  a = calfa*rkf + (1 - calfa)*wf;
  [name='factor demand, flexible']
  rkf - wf = labf - kf;
  [name='labour supply, flexible']
  wf = csigl*labf + (cf - habit*cf(-1))/(1 - habit);
  [name='resources, flexible']
  yf = ccy*cf + ciy*invef + crkky*zcapf + g;
  [name='capital, flexible']
  kpf = (1 - cikbar)*kpf(-1) + cikbar*(invef + adjustment*qs);
  [name='investment, flexible']
  invef = (invef(-1) + discount*invef(+1) + pkf/adjustment)/(1 + discount) + qs;
  [name='value of capital, flexible']
  pkf = rental_weight*rkf(+1) + (1 - rental_weight)*pkf(+1) - rrf + b/substitution;
  [name='consumption, flexible']
  cf = (habit*cf(-1) + cf(+1))/(1 + habit) - hours_weight*(labf(+1) - labf)
       - substitution*rrf + b;

  // Observed series, E.59 to E.62 and their means
  dy = ctrend + y - y(-1);
  dc = ctrend + c - c(-1);
  dinve = ctrend + inve - inve(-1);
  dw = ctrend + w - w(-1);
  labobs = constelab + lab;
  pinfobs = constepinf + pinf;
  robs = conster + r;
end;

// Section E.8
steady_state_model;
  cpie = 1 + constepinf/100;
  cgamma = 1 + ctrend/100;
  cbeta = 1/(1 + constebeta/100);
  cbetabar = cbeta/cgamma^csigma;
  conster = 100*(cpie/cbetabar - 1);
  crk = 1/cbetabar - 1 + ctou;
  cw = (1 - calfa)*((calfa/crk)^calfa/cfc)^(1/(1 - calfa));
  cikbar = 1 - (1 - ctou)/cgamma;
  cik = cgamma*cikbar;
  clk = (1 - calfa)*crk/(calfa*cw);
  cky = cfc/clk^(1 - calfa);
  ciy = cik*cky;
  ccy = 1 - ciy - cg;
  crkky = crk*cky;
  cwhlc = (1 - calfa)*crkky/(calfa*ccy*clandaw);

  dy = ctrend;
  dc = ctrend;
  dinve = ctrend;
  dw = ctrend;
  labobs = constelab;
  pinfobs = constepinf;
  robs = conster;
  y = 0; c = 0; inve = 0; lab = 0; k = 0; kp = 0; w = 0; rk = 0; zcap = 0; pk = 0;
  pinf = 0; r = 0; mc = 0;
  yf = 0; cf = 0; invef = 0; labf = 0; kf = 0; kpf = 0; wf = 0; rkf = 0; zcapf = 0; pkf = 0;
  rrf = 0;
  a = 0; b = 0; g = 0; qs = 0; ms = 0; spinf = 0; sw = 0; epinfma = 0; ewma = 0;
end;

shocks;
  var ea; stderr 0.45178828166212176;
  var eb; stderr 0.24246070101377046;
  var eg; stderr 0.5200103192082884;
  var eqs; stderr 0.45010690608083065;
  var em; stderr 0.23983932548400175;
  var epinf; stderr 0.141123850778673;
  var ew; stderr 0.24439160123349973;
end;

// Name, start (the calibration), bounds, family, mean, standard deviation
estimated_params;
  stderr ea, , 0.01, 3, inv_gamma_pdf, 0.1, 2;
  stderr eb, , 0.025, 5, inv_gamma_pdf, 0.1, 2;
  stderr eg, , 0.01, 3, inv_gamma_pdf, 0.1, 2;
  stderr eqs, , 0.01, 3, inv_gamma_pdf, 0.1, 2;
  stderr em, , 0.01, 3, inv_gamma_pdf, 0.1, 2;
  stderr epinf, , 0.01, 3, inv_gamma_pdf, 0.1, 2;
  stderr ew, , 0.01, 3, inv_gamma_pdf, 0.1, 2;
  crhoa, , 0.01, 0.9999, beta_pdf, 0.5, 0.2;
  crhob, , 0.01, 0.9999, beta_pdf, 0.5, 0.2;
  crhog, , 0.01, 0.9999, beta_pdf, 0.5, 0.2;
  crhoqs, , 0.01, 0.9999, beta_pdf, 0.5, 0.2;
  crhoms, , 0.01, 0.9999, beta_pdf, 0.5, 0.2;
  crhopinf, , 0.01, 0.9999, beta_pdf, 0.5, 0.2;
  crhow, , 0.001, 0.9999, beta_pdf, 0.5, 0.2;
  cmap, , 0.01, 0.9999, beta_pdf, 0.5, 0.2;
  cmaw, , 0.01, 0.9999, beta_pdf, 0.5, 0.2;
  csadjcost, , 2, 15, normal_pdf, 4, 1.5;
  csigma, , 0.25, 3, normal_pdf, 1.5, 0.375;
  chabb, , 0.001, 0.99, beta_pdf, 0.7, 0.1;
  cprobw, , 0.3, 0.95, beta_pdf, 0.5, 0.1;
  csigl, , 0.25, 10, normal_pdf, 2, 0.75;
  cprobp, , 0.5, 0.95, beta_pdf, 0.5, 0.1;
  cindw, , 0.01, 0.99, beta_pdf, 0.5, 0.15;
  cindp, , 0.01, 0.99, beta_pdf, 0.5, 0.15;
  czcap, , 0.01, 1, beta_pdf, 0.5, 0.15;
  cfc, , 1, 3, normal_pdf, 1.25, 0.125;
  crpi, , 1, 3, normal_pdf, 1.5, 0.25;
  crr, , 0.5, 0.975, beta_pdf, 0.75, 0.1;
  cry, , 0.001, 0.5, normal_pdf, 0.125, 0.05;
  crdy, , 0.001, 0.5, normal_pdf, 0.125, 0.05;
  constepinf, , 0.1, 2, gamma_pdf, 0.625, 0.1;
  constebeta, , 0.01, 2, gamma_pdf, 0.25, 0.1;
  constelab, , -10, 10, normal_pdf, 0, 2;
  ctrend, , 0.1, 0.8, normal_pdf, 0.4, 0.1;
  cgy, , 0.01, 2, normal_pdf, 0.5, 0.25;
  calfa, , 0.01, 1, normal_pdf, 0.3, 0.05;
end;

estimated_params_init(use_calibration);
end;

varobs dy dc dinve dw labobs pinfobs robs;

stoch_simul(order=1, irf=20, nograph) dy dc dinve dw labobs pinfobs robs;
