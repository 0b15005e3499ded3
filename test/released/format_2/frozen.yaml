# A learned gain for u = Kx, with its certificate, to run frozen:
#   ddcontrol run THIS_FILE --only controller
/**:
  ros__parameters:
    format: 1
    sample_time: 0.02
    states: ["/joint_states:position[a]", "/joint_states:velocity[a]"]
    inputs: ["/commands:data[0]"]
    frozen: true
    feedforward: "learned"
    initial_gain: [-13.988796802661223, -1.2935037220519112]
    initial_design: "{\"format\":2,\"status\":\"certified\",\"reason\":\"The gain is certified: it gives stability and keeps the H2 norm below 44.23 for every plant in the 99 % confidence set, a statement of probability about the linear behaviour over the region visited.\",\"K\":[[-13.988796802661223,-1.2935037220519112]],\"P\":[[1949.8934059582123,50.081828498965386],[50.081828498965386,4.8347073335410595]],\"gamma\":44.21230730465455,\"margin\":792.2400680145414,\"states\":[\"/joint_states:position[a]\",\"/joint_states:velocity[a]\"],\"inputs\":[\"/commands:data[0]\"],\"sample_time\":0.02,\"samples\":504,\"lags\":1,\"delay\":0,\"noise\":{\"type\":\"estimated\",\"confidence\":0.99},\"multiplier\":2.8349389986377442,\"shrink\":1.0,\"integral\":[],\"convention\":\"u = Kx\",\"goal\":{\"type\":\"h2\",\"decay\":1.0,\"output\":[[20.0,0.0,0.0],[0.0,1.0,0.0],[0.0,0.0,1.0]],\"E\":[[1.0,0.0],[0.0,1.0]]},\"plants\":{\"centre\":[[0.9978367964545211,0.019589847726772948,0.004348940466684667],[-0.1971282312704864,0.9610192124456464,0.39162054193312]],\"spread\":[[7.118252415677665e-07,1.7124479136747504e-05],[1.7124479136747504e-05,0.0014369327814573619]],\"shape\":[[-0.17740478441802382,-0.0009061686212829674,0.00688309723609795],[-0.003156981359745653,0.12269408646600255,-0.017627012291689264],[0.14568853722638572,0.020190954024194265,-0.36361983732651176]],\"unseen\":[],\"scale\":[2.6011963370177655,3.737239135946459,2.0951818617386677],\"constant\":[0.002608470743295996,0.23512339631184018],\"average\":[0.03653587172474452,-0.012373149337607407,-0.5834950143762105],\"residual\":[[2.319453235580492e-08,2.0774984210677951e-07],[2.0774984210677951e-07,1.8663660423232426e-05]],\"slater\":true},\"notes\":{\"accept\":\"certified\",\"cause\":\"the friction is known better\",\"requested\":false,\"mechanics\":{\"joints\":[[0,1]],\"friction\":[[0.0508589640649017]],\"slip_speed\":[0.007484527714252837],\"velocity_lag\":[0.001318412069050198],\"model_error\":[0.053302720661482964],\"dead_zone\":[0.0508589640649017],\"pose_mean\":[0.034181437254071946],\"pose_shape\":[[4.630834089385521]],\"pose_low\":[-0.150126150113488],\"pose_high\":[0.25098319919517675],\"dynamics\":{\"origin\":[0.029354186295703872,0.0,0.0],\"low\":[-0.2676120752568147,-0.5573508543408547,-2.7351892377311042],\"high\":[0.33071695165177284,0.4977404089373142,2.931376849611401],\"constant\":[-0.5854424138308735],\"linear\":[[0.5059209972298383,0.10177699217592084,0.054796652511183104]],\"quadratic\":[[9.133584572111518e-11,0.00016680742122943712,-6.36488907793266e-08]]}},\"feedforward\":\"learned\",\"run\":\"0ad845105d45158f\",\"epoch\":3},\"version\":5}"
    input_min: [-2.0]
    input_max: [2.0]
    state_min: [-0.5, -3.0]
    state_max: [0.5, 3.0]
    safe_input: [0.0]
