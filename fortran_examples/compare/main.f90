! Compares the generated derivatives of every example with the hand-coded ones.
program compare
  use comparison, only: begin_table, compare_example, end_table
  implicit none
  external :: memo_fun, memo_val, memo_der
  external :: memo_hes, memo_lag, memo_data
  external :: memo_hand_der, memo_hand_hes, memo_hand_lag
  external :: colville1_fun, colville1_val, colville1_der
  external :: colville1_hes, colville1_lag, colville1_data
  external :: colville1_hand_der, colville1_hand_hes, colville1_hand_lag
  external :: colville1_loop_fun, colville1_loop_val, colville1_loop_der
  external :: colville1_loop_hes, colville1_loop_lag
  external :: colville2_fun, colville2_val, colville2_der
  external :: colville2_hes, colville2_lag, colville2_data
  external :: colville2_hand_der, colville2_hand_hes, colville2_hand_lag
  external :: colville2_loop_fun, colville2_loop_val, colville2_loop_der
  external :: colville2_loop_hes, colville2_loop_lag
  external :: colville3_fun, colville3_val, colville3_der
  external :: colville3_hes, colville3_lag, colville3_data
  external :: colville3_hand_der, colville3_hand_hes, colville3_hand_lag
  external :: colville4_fun, colville4_val, colville4_der
  external :: colville4_hes, colville4_lag, colville4_data
  external :: colville4_hand_der, colville4_hand_hes, colville4_hand_lag
  external :: colville4_nested_fun, colville4_nested_val, colville4_nested_der
  external :: colville4_nested_hes, colville4_nested_lag
  external :: colville6_fun, colville6_val, colville6_der
  external :: colville6_hes, colville6_lag, colville6_data
  external :: colville6_hand_der, colville6_hand_hes, colville6_hand_lag
  external :: colville7_fun, colville7_val, colville7_der
  external :: colville7_hes, colville7_lag, colville7_data
  external :: colville7_hand_der, colville7_hand_hes, colville7_hand_lag
  external :: colville7_loop_fun, colville7_loop_val, colville7_loop_der
  external :: colville7_loop_hes, colville7_loop_lag
  external :: colville7_nested_fun, colville7_nested_val, colville7_nested_der
  external :: colville7_nested_hes, colville7_nested_lag
  external :: colville8_fun, colville8_val, colville8_der
  external :: colville8_hes, colville8_lag, colville8_data
  external :: colville8_hand_der, colville8_hand_hes, colville8_hand_lag
  external :: hs84_fun, hs84_val, hs84_der
  external :: hs84_hes, hs84_lag, hs84_data
  external :: hs84_hand_der, hs84_hand_hes, hs84_hand_lag
  external :: brusselator_fun, brusselator_val, brusselator_der
  external :: brusselator_hes, brusselator_lag, brusselator_data
  external :: brusselator_hand_der, brusselator_hand_hes, brusselator_hand_lag
  external :: cable_fun, cable_val, cable_der
  external :: cable_hes, cable_lag, cable_data
  external :: cable_hand_der, cable_hand_hes, cable_hand_lag

  call begin_table()
  call compare_example('memo', memo_data, memo_fun, &
    memo_val, memo_der, memo_hes, memo_lag, &
    memo_hand_der, memo_hand_hes, memo_hand_lag)
  call compare_example('colville1', colville1_data, colville1_fun, &
    colville1_val, colville1_der, colville1_hes, colville1_lag, &
    colville1_hand_der, colville1_hand_hes, colville1_hand_lag)
  call compare_example('colville1_loop', colville1_data, colville1_loop_fun, &
    colville1_loop_val, colville1_loop_der, colville1_loop_hes, colville1_loop_lag, &
    colville1_hand_der, colville1_hand_hes, colville1_hand_lag)
  call compare_example('colville2', colville2_data, colville2_fun, &
    colville2_val, colville2_der, colville2_hes, colville2_lag, &
    colville2_hand_der, colville2_hand_hes, colville2_hand_lag)
  call compare_example('colville2_loop', colville2_data, colville2_loop_fun, &
    colville2_loop_val, colville2_loop_der, colville2_loop_hes, colville2_loop_lag, &
    colville2_hand_der, colville2_hand_hes, colville2_hand_lag)
  call compare_example('colville3', colville3_data, colville3_fun, &
    colville3_val, colville3_der, colville3_hes, colville3_lag, &
    colville3_hand_der, colville3_hand_hes, colville3_hand_lag)
  call compare_example('colville4', colville4_data, colville4_fun, &
    colville4_val, colville4_der, colville4_hes, colville4_lag, &
    colville4_hand_der, colville4_hand_hes, colville4_hand_lag)
  call compare_example('colville4_nested', colville4_data, colville4_nested_fun, &
    colville4_nested_val, colville4_nested_der, colville4_nested_hes, colville4_nested_lag, &
    colville4_hand_der, colville4_hand_hes, colville4_hand_lag)
  call compare_example('colville6', colville6_data, colville6_fun, &
    colville6_val, colville6_der, colville6_hes, colville6_lag, &
    colville6_hand_der, colville6_hand_hes, colville6_hand_lag)
  call compare_example('colville7', colville7_data, colville7_fun, &
    colville7_val, colville7_der, colville7_hes, colville7_lag, &
    colville7_hand_der, colville7_hand_hes, colville7_hand_lag)
  call compare_example('colville7_loop', colville7_data, colville7_loop_fun, &
    colville7_loop_val, colville7_loop_der, colville7_loop_hes, colville7_loop_lag, &
    colville7_hand_der, colville7_hand_hes, colville7_hand_lag)
  call compare_example('colville7_nested', colville7_data, colville7_nested_fun, &
    colville7_nested_val, colville7_nested_der, colville7_nested_hes, colville7_nested_lag, &
    colville7_hand_der, colville7_hand_hes, colville7_hand_lag)
  call compare_example('colville8', colville8_data, colville8_fun, &
    colville8_val, colville8_der, colville8_hes, colville8_lag, &
    colville8_hand_der, colville8_hand_hes, colville8_hand_lag)
  call compare_example('hs84', hs84_data, hs84_fun, &
    hs84_val, hs84_der, hs84_hes, hs84_lag, &
    hs84_hand_der, hs84_hand_hes, hs84_hand_lag)
  call compare_example('brusselator', brusselator_data, brusselator_fun, &
    brusselator_val, brusselator_der, brusselator_hes, brusselator_lag, &
    brusselator_hand_der, brusselator_hand_hes, brusselator_hand_lag)
  call compare_example('cable', cable_data, cable_fun, &
    cable_val, cable_der, cable_hes, cable_lag, &
    cable_hand_der, cable_hand_hes, cable_hand_lag)
  call end_table()
end program compare
