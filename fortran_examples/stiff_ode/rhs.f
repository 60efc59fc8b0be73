C     The Brusselator reaction with diffusion on a periodic square of
C     M by M cells, in the calling convention of ODEPACK. Y holds the two
C     species of each cell in turn. A source in one corner varies in time.
      SUBROUTINE RHS(NEQ, T, Y, YDOT)
      IMPLICIT DOUBLE PRECISION (A-H,O-Z)
      DIMENSION Y(NEQ), YDOT(NEQ)
      COMMON /GRID/ ALPHA, M
      D = ALPHA*M*M
      DO 30 J = 1, M
        JS = MOD(J+M-2, M)
        JN = MOD(J, M)
        DO 20 I = 1, M
          IW = MOD(I+M-2, M)
          IE = MOD(I, M)
          K = 2*((J-1)*M + I-1)
          DO 10 L = 1, 2
            YDOT(K+L) = D*(Y(2*((J-1)*M+IW)+L) + Y(2*((J-1)*M+IE)+L)
     &        + Y(2*(JS*M+I-1)+L) + Y(2*(JN*M+I-1)+L) - 4*Y(K+L))
   10     CONTINUE
          RATE = Y(K+1)**2*Y(K+2) - 3.4D0*Y(K+1)
          YDOT(K+1) = YDOT(K+1) + 1 + RATE - Y(K+1)
          YDOT(K+2) = YDOT(K+2) - RATE
          IF (4*MAX(I, J) .LE. M) YDOT(K+1) = YDOT(K+1) + 5*SIN(T)**2
   20   CONTINUE
   30 CONTINUE
      END
